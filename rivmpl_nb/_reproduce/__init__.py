"""The experiments of section 7 of the paper, behind `rivmpl reproduce`.

An experiment, from `tables` or `figures`, lists trials. A trial is one solve of one of the
`instances`, and `store` keeps its outcome. The experiment then reports from what is stored.
"""
