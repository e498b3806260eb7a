"""The learned dogs beside every rival, measured once and kept in a folder."""
