site_name: online-relabel
site_description: Undo label switching in Bayesian mixture MCMC as each draw is made.
use_directory_urls: false  # so that the site can be read from the disk
strict: true
hooks: [.ci/site_examples.py]
not_in_nav: /examples/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: false
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Getting started:
      - What label switching is: label-switching.md
      - Installing, and a first run: installing.md
  - Guides:
      - My own loop: guides/own-loop.md
      - While my sampler runs:
          - emcee: guides/emcee.md
          - pints: guides/pints.md
          - BlackJAX: guides/blackjax.md
          - NumPyro: guides/numpyro.md
          - PyMC: guides/pymc.md
      - A run that is still being written: guides/watching.md
      - My sampler's output: guides/sampler-output.md
      - Separate fits: separate-fits.md
      - My data: guides/own-data.md
      - How many components?: guides/how-many.md
      - An unknown k: unknown-k.md
      - Long runs: long-runs.md
      - One job for each chain: guides/jobs.md
      - Coming from R: from-r.md
      - Troubleshooting: troubleshooting.md
  - Reference:
      - Glossary: glossary.md
      - Hook: hook.md
      - Relabellers without a hook: hooking.md
      - Other samplers' draws: other-samplers.md
      - Relabelling methods: methods.md
      - Batch methods: batch.md
      - Diagnostics and plots: diagnostics.md
      - Models and priors: models.md
      - Sampling: sampling.md
      - Estimates and predictions: answers.md
      - Tables, classes and JSON: command-line.md
      - Commands: commands.md
      - Python API: api.md
  - How it works:
      - How align decides: symmetry.md
      - The store's format: store-format.md
      - Benchmarks: benchmarks.md
      - The papers reproduced: papers.md
  - Contributing:
      - Architecture: architecture.md
      - Design and tests: design.md
      - Adding a model or method: extending.md
