"""Making the network's weights from simulated wear. Nothing here runs while Wearline forecasts."""
