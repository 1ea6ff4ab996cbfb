"""Methods of reliability engineering: failure rates, lives from bench tests, load, and the time to repair."""
