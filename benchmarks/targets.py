"""How a benchmark prints a figure beside its target."""


def report(label, figure, most=None, unit=""):
    """Print one line, and say whether the figure is within its limit, if it has one."""
    met = most is None or figure <= most
    target = "" if most is None else f"  (at most {most:.4g}{unit}: {'met' if met else 'MISSED'})"
    print(f"{label:72}{figure:8.3g}{unit}{target}", flush=True)
    return met
