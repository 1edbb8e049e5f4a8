# The manual as a site, for Zensical. Build it with `python docs/tools/build_site.py`.
site_name: rivmpl-nb
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false  # so that it opens from disk too

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - Stating a problem:
      - composing.md
      - formulas.md
      - constraints.md
      - complex.md
      - catalogue.md
      - plain-python.md
      - operators.md
  - Solving:
      - solving.md
      - troubleshooting.md
      - methods.md
      - many-solves.md
      - compilation.md
  - Analysing data:
      - estimators.md
      - command-line.md
      - files.md
  - Measurements:
      - performance.md
      - estimator-quality.md
      - paper.md
      - benchmarks.md
  - Reference:
      - reference/solving.md
      - reference/estimators.md
      - reference/manifolds.md
      - reference/smooth-terms.md
      - reference/regularizers.md
      - reference/mappings.md
      - reference/other-operators.md
      - reference/modules.md
  - Contributing:
      - architecture.md

theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - admonition
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            extensions: [docs/tools/grouped_names.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
