"""What coverage experiments and closed loops share: their stresses, their journal and their running."""
