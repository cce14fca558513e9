"""What a release promises: that it installs, that its manual is true, and that its names and stores last."""
