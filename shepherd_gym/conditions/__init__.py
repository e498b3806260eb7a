"""What is drawn for each episode, and what stands between a dog and the world."""
