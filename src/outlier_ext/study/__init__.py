"""The whole job: defaults, domains, comparison and recommendation."""
