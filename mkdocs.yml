site_name: Wingbound
site_description: Proves optima of mixed-integer nonlinear programs, convex or not
site_dir: build/site
use_directory_urls: false  # so that the site also opens from a folder
exclude_docs: /tools/
hooks: [docs/tools/site_hooks.py]
watch: [examples, src]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, toc.integrate]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_", "!^(problem|from_problem|reader|sensitivity|columns|cause)$"]
            inherited_members: true
            members_order: source
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Learn:
      - index.md
      - install.md
      - tutorial.md
  - Gallery:
      - gallery/index.md
      - gallery/unit-commitment.md
      - gallery/portfolio.md
      - gallery/pipe-sizing.md
      - gallery/pooling.md
      - gallery/sparse-regression.md
      - gallery/circle-packing.md
      - gallery/pressure-vessel.md
      - gallery/facility-location.md
  - How to:
      - how-to/choices.md
      - how-to/infeasible.md
      - how-to/no-proof.md
      - how-to/units.md
      - how-to/long-runs.md
      - Come from another tool:
          - scipy.md
          - pyomo.md
          - cvxpy.md
          - casadi.md
          - ampl.md
  - Reference:
      - reference.md
      - api.md
      - model.md
      - questions.md
      - command-line.md
      - files.md
      - checkpoints.md
      - convexity.md
      - guarantees.md
      - benchmarks.md
  - Inside:
      - method.md
      - global-search.md
      - relaxations.md
      - presolve.md
      - parallel.md
      - architecture.md
      - development.md
      - glossary.md
