site_name: ipotts
site_description: Piecewise-constant reconstruction and segmentation
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the network; Pygments runs at build time

nav:
  - Overview: index.md
  - Getting started:
      - tutorial-scan.md
      - tutorial-image.md
      - troubleshooting.md
      - viewer.md
      - gallery.md
  - Scans:
      - scans.md
      - tomography.md
      - cone-beam.md
      - scanners.md
  - Images and traces:
      - deconvolution.md
      - microscopy.md
      - segmentation.md
      - steps.md
      - partitioning.md
      - curvature.md
  - Results:
      - results.md
      - restoration.md
      - doubt.md
      - choosing.md
  - Running:
      - command-line.md
      - files.md
      - stacks.md
      - gpu.md
      - limits.md
  - Reference:
      - operators.md
      - pottslab.md
      - api.md
      - benchmarks.md
      - mathematics.md
      - architecture.md
      - CONTRIBUTING.md

exclude_docs: |
  /_*
hooks:
  - docs/_site.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
