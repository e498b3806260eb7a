"""The parts that fit Stable-Baselines3. torch loads only when one is used."""
