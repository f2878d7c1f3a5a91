"""How pictures look, whatever they show: the options, the layout, and the words for a model's names."""
