# PPO on every env, for RL Baselines3 Zoo:
#
#   pip install rl_zoo3
#   python -m rl_zoo3.train --algo ppo --env Shepherd-Strombom-v0 --gym-packages shepherd_gym \
#       --conf-file examples/rl_zoo_ppo.yml --log-folder runs/zoo --num-threads 1
#
# Observations are at unit scale already, so they are not normalised here.
# Give env keywords with --env-kwargs: the Zoo's evaluation ignores any that are set in this file.

Shepherd-Strombom-v0: &flock
  policy: MlpPolicy
  n_timesteps: 300_000
  n_envs: 64
  n_steps: 64
  batch_size: 1024
  n_epochs: 5
  learning_rate: lin_2e-3
  gamma: 0.99
  policy_kwargs: { log_std_init: -0.5 }

Shepherd-StrombomSplit-v0: &harder_flock
  <<: *flock
  n_timesteps: 1_000_000

Shepherd-StrombomLarge-v0: *harder_flock
Shepherd-SocialForce-v0: *harder_flock
Shepherd-Jadhav-v0: *harder_flock
Shepherd-Fatigue-v0: *harder_flock
Shepherd-Vicsek-v0: *harder_flock
Shepherd-VicsekMustering-v0: *harder_flock
Shepherd-VicsekDriving-v0: *harder_flock
Shepherd-Pasture-v0: *harder_flock
Shepherd-Diffusive-v0: *harder_flock

# A job of the trial takes hundreds of steps.
Shepherd-Gather-v0: &job
  <<: *flock
  n_timesteps: 3_000_000
  gamma: 0.995

Shepherd-Pen-v0: *job
Shepherd-Course-v0: *job
Shepherd-Shed-v0: *job
Shepherd-Farm-v0: *job

# The ellipse pays its paper's cost, which is far from unit scale.
Shepherd-Ellipse-v0: &ellipse
  <<: *flock
  n_timesteps: 500_000
  normalize: { norm_obs: false, norm_reward: true }

Shepherd-EllipseMustering-v0: *ellipse
Shepherd-EllipseDriving-v0: *ellipse
