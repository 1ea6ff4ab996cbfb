"""Learning fleet models from recorded lives, and backtesting forecasts on them."""
