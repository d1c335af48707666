site_name: bayes-whales
site_description: Whale and fish stock assessment on PyMC
use_directory_urls: false  # so that the built site also opens from a disk

theme:
  name: material
  font: false  # the pages fetch nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections]

hooks: [.ci/mkdocs_names.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that a repository's viewer makes, so that links work in both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Walk-throughs:
      - assess-whales.md
      - assess-official.md
      - assess-biomass.md
      - test-a-rule.md
      - tutorial.md
  - Reference:
      - model-file.md
      - data-files.md
      - official.md
      - catch-at-age.md
      - biomass.md
      - fish-models.md
      - whale-models.md
      - methods.md
      - synthesis.md
      - checks.md
      - advice.md
      - reference-points.md
      - catch-limit-algorithm.md
      - closed-loop.md
      - results.md
      - python.md
      - python-names.md
      - adding-a-model.md
      - architecture.md
  - Evidence:
      - hindsight.md
      - coverage.md
      - published.md
      - performance.md
