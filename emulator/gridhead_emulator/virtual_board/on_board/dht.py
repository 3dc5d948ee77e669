"""`dht`, in a room at a steady 21.5 degrees."""


class DHT22:
    def __init__(self, pin: object) -> None:
        self.pin = pin

    def measure(self) -> None:
        pass

    def temperature(self) -> float:
        return 21.5

    def humidity(self) -> float:
        return 45.0


DHT11 = DHT22
