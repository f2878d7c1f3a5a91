"""Going on where plain steps cannot: sharp folds, kinks, canard explosions and periods without bound."""
