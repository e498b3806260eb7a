"""The published shepherds, a module for each rule."""
