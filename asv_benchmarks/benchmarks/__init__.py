"""The asv suite. asv imports this package by itself, so it uses nothing from its parent."""
