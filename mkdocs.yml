site_name: qzombie
site_description: Fractional-order epidemic models, solved by a hybrid quantum-classical algorithm
# So that the site also opens from a folder, with no server.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - index.md
  - tutorial.md
  - Models:
      - scenarios.md
      - strata.md
      - events.md
      - catalogue.md
      - sbml.md
      - operators.md
      - solvers.md
      - analysis.md
      - fitting.md
      - data.md
      - sensitivity.md
      - control.md
      - explorer.md
  - Quantum:
      - trajectory.md
      - hybrid.md
      - extending.md
      - diagnostics.md
      - sweeps.md
      - hardware.md
  - Reference:
      - commands.md
      - python.md
      - api.md
      - benchmarks.md
      - papers.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            docstring_section_style: list
            members_order: source
