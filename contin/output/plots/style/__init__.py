"""How pictures look, whatever they show: the options, the layout, the cuts of angles, and the words for names."""
