"""Solves that run a method on simpler problems: smaller ones, or ones without constraints."""
