"""The TorchRL interface."""
