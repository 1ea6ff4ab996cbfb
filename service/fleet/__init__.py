"""The service's own fleet models: learning them in the background, using them, and scoring the forecasts."""
