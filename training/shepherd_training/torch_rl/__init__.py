"""The parts that TorchRL is given."""
