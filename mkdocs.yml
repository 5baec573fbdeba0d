# `make manual` builds this into site/. A broken link or anchor, or a page that is not listed, fails the build.
site_name: Erimo
site_description: Acquisition, storage and earthquake analysis for extensometer observatories
copyright: The Erimo contributors. BSD 3-Clause licence.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

extra_css: [manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - scripts/manual/pages.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [scripts/manual/docstrings.py]
            docstring_style: numpy
            # Some parameters are documented one by one, but are taken together as **selection.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_", "!^model_config$"]
            members_order: source
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            separate_signature: true

markdown_extensions:
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

nav:
  - Erimo: index.md
  - Guides:
      - guides/notebook.md
      - guides/slow-strain-guide.md
      - guides/existing-digitiser.md
      - guides/wiring.md
      - guides/acceptance.md
      - guides/deployment.md
      - guides/operating.md
      - guides/upgrading.md
  - Methods:
      - methods/detection.md
      - methods/source-fit.md
      - methods/tides.md
      - methods/secular.md
      - methods/calibration.md
      - methods/locate.md
      - methods/mechanism.md
      - methods/sequence.md
      - methods/migration.md
      - methods/swarm.md
  - Reference:
      - reference/commands.md
      - reference/api.md
      - reference/configuration.md
      - reference/files.md
      - reference/obspy.md
      - reference/origins.md
      - reference/reports.md
      - reference/simulator.md
  - Recording:
      - reference/sources.md
      - reference/serial-protocols.md
      - reference/timing.md
      - reference/signals.md
      - reference/storage.md
      - reference/performance.md
  - Serving:
      - reference/web.md
      - reference/alerts.md
      - reference/influxdb.md
      - reference/seedlink.md
      - reference/mqtt.md
      - reference/hub.md
  - validation.md
  - glossary.md
  - references.md
  - Developing:
      - architecture.md
      - contributing.md
