"""Wi-Fi and MQTT. Only a node that has a broker imports this package."""
