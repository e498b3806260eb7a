"""From incomplete detections to a belief that any policy can act on."""
