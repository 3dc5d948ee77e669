"""Ten days in a small orchard, with one node of each kind that the page must tell apart."""

from gridhead_site.layout import Layout, Place
from tests.host_tools.trials.gateway import START, reading, status

DAY_S = 86_400
END = START + 10 * DAY_S
UNITS = {
    "soil": {"unit": "%", "kind": "moisture", "precision": 1},
    "air": {"unit": "°C", "kind": "temperature", "precision": 1},
}
# The soil's last value, the battery's source, its last charge, and what it loses in a day.
NODES = {
    "gate": (30, "mains", 1, 0),
    "n2": (9, "measured", 0.5, 0.01),
    "n10": (41.25, "estimated", 0.9, 0.002),
    "old": (22, None, 1, 0),
    "bare": (None, "measured", 0.8, 0),
}
LAYOUT = Layout([Place(name, 20 * n, 15 * (n % 2)) for n, name in enumerate(NODES)], 50)


def messages():
    for number, (name, (soil, source, charge, daily)) in enumerate(NODES.items(), 1):
        role, parent = ("gateway", None) if number == 1 else ("member", 1)
        for seq, time in enumerate(range(START, END + 1, DAY_S // 4)):
            days_ago = (END - time) / DAY_S
            health = {"battery": round(charge + daily * days_ago, 3), "period_s": DAY_S // 4}
            health |= {"battery_source": source} if source else {}
            if name == "bare":
                health["sensor_faults"] = [{"sensor": "probe", "error": "OSError: <b>ENODEV"}]
            yield status(name, number, role, 1, parent, seq=seq, time=time, **health)
            values = {} if soil is None else {"soil": soil + days_ago}
            values |= {"air": 10.0 + number, "door": number == 2}
            yield reading(name, number, seq, values, time=time, units=UNITS)
