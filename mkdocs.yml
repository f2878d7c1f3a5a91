site_name: contin
site_description: Numerical continuation and bifurcation tracking for patches, networks and fields
exclude_docs: |
  redraw.py
  __pycache__/
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - tutorial.md
  - Gallery:
      - gallery/harvest.md
      - gallery/epidemic.md
      - gallery/lake.md
      - gallery/neuron.md
      - gallery/gene-switch.md
      - gallery/basins.md
      - gallery/proof.md
      - gallery/predator-map.md
      - gallery/enzyme.md
      - gallery/network.md
      - gallery/synchrony.md
      - gallery/field.md
      - gallery/chemotaxis.md
      - gallery/river.md
      - gallery/snaking.md
      - gallery/front.md
      - gallery/balloon.md
      - gallery/ricker.md
      - gallery/blowflies.md
  - Reference:
      - models.md
      - commands.md
      - pictures.md
      - The report: report.md
      - python.md
      - reference.md
      - points-and-warnings.md
      - angles.md
      - sensitivity.md
      - ramps.md
      - sweeps.md
      - stored-format.md
      - coming-from.md
  - Background:
      - methods.md
      - studies.md
      - performance.md
      - architecture.md
