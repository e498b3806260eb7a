site_name: shepherd-gym
site_description: Reinforcement-learning environments for herding
use_directory_urls: false  # so that site/index.html opens without a server
exclude_docs: |
  *.py
  *.template
  *.toml
  __pycache__/
  /results/

theme:
  name: material
  font: false  # the site fetches nothing from other hosts
  palette:
    primary: custom  # in site.css
    accent: deep orange
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
extra:
  generator: false
extra_css:
  - site.css
extra_javascript:
  - site.js

plugins:
  - search:
      # By default a word is not found if it follows a bracket or a quotation mark.
      separator: '[\s\-,:;=()\[\]"/]+|\.(?!\d)'

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # GitHub's anchors, so that one link serves the site and the plain file.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - Quick start: quick-start.md
      - Installing: installing.md
  - Tutorials:
      - Herd by sight: tutorials/by-sight.md
      - Use your own map: tutorials/own-map.md
      - From tracks to a robot: tutorials/tracks-to-robot.md
  - Environments:
      - Ids and keywords: environments.md
      - Each id:
          - Strombom: envs/strombom.md
          - StrombomSplit: envs/strombomsplit.md
          - StrombomLarge: envs/strombomlarge.md
          - SocialForce: envs/socialforce.md
          - Jadhav: envs/jadhav.md
          - Fatigue: envs/fatigue.md
          - Vicsek: envs/vicsek.md
          - VicsekMustering: envs/vicsekmustering.md
          - VicsekDriving: envs/vicsekdriving.md
          - Ellipse: envs/ellipse.md
          - EllipseMustering: envs/ellipsemustering.md
          - EllipseDriving: envs/ellipsedriving.md
          - Pasture: envs/pasture.md
          - Diffusive: envs/diffusive.md
          - Gather: envs/gather.md
          - Pen: envs/pen.md
          - Course: envs/course.md
          - Shed: envs/shed.md
          - Farm: envs/farm.md
      - Scenarios: scenarios.md
      - Farms and routes: farm.md
      - Your own map: maps.md
      - Perturbations: conditions.md
      - Observations: observations.md
      - Partial observability: own-eyes.md
      - Rebuilding knn and vision: rebuilding.md
      - Rewards: rewards.md
      - Teams: teams.md
      - Obstacles: obstacles.md
      - Your own model: extending.md
  - Models:
      - Strömbom: models/strombom.md
      - Social force: models/social-force.md
      - Jadhav and fatigue: models/jadhav.md
      - Vicsek: models/vicsek.md
      - Ellipse: models/ellipse.md
      - Pasture: models/pasture.md
      - Diffusive targets: models/diffusive.md
      - Ewes: models/ewes.md
  - Agents:
      - Baselines and benchmarks: shepherds.md
      - A controller for a robot: robot.md
      - Planner: planner.md
      - Trained policies: learned.md
      - Training: training.md
      - Other RL libraries: ecosystem.md
      - Demonstrations: demonstrations.md
      - ONNX: onnx.md
  - Tools:
      - Watching: watching.md
      - Analysis: analysis.md
      - Fitting a flock: fitting.md
      - Sweeps and clusters: sweeps.md
  - Results:
      - Leaderboard: leaderboard.md
      - Protocol: protocol.md
      - Fidelity: fidelity.md
      - Performance: performance.md
  - Reference:
      - Commands: commands.md
      - API: api.md
      - Limits and formats: limits.md
      - Architecture: architecture.md
