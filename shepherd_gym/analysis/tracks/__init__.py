"""From a tracks file to frames: text, header, cells, then alignment. It needs pandas."""
