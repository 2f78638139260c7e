"""Made-up cuts whose physics shares no code with the models under test."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm


def holder(rate_hz=10.0, seconds=240.0, noise_c=0.1, seed=0):
    """Time, near, far and tip temperature of a thermal ladder, and its exact a, b and c.

    The tip heats the near node, which heats the far node, which cools to a shop at 22 °C. The heat
    balance of the near node is Groover's relation.
    """
    tip_near, near_far, far_air, near_heat, far_heat = 0.1, 0.6, 1.0, 1.5, 20.0  # W/K and J/K
    ladder = np.array(
        [
            [-1.0, 0, 0, 1.0],
            [tip_near / near_heat, -(tip_near + near_far) / near_heat, near_far / near_heat, 0],
            [0, near_far / far_heat, -(near_far + far_air) / far_heat, 0],
            [0, 0, 0, 0],
        ]
    )
    step, state, rows = expm(ladder / rate_hz), np.zeros(4), []
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    for t in time_s:
        rows.append(state[:3].copy())
        state[3] = (600 + 90 * (t // 60 % 4)) * (5 <= t % 60 < 35)
        state = step @ state
    tip, near, far = np.array(rows).T + 22.0
    noise = np.random.default_rng(seed).normal(0, noise_c, (2, len(time_s)))
    exact = 1 + near_far / tip_near, near_heat / tip_near, near_far / tip_near
    return time_s, near + noise[0], far + noise[1], tip, exact


def wear_by_ode(minutes, speed, temp_c, abrasion=0.05, diffusion=2e-4, activation=15e3, start=0.0):
    """Flank wear by integrating L^1.5 numerically."""
    kelvin = temp_c + 273.15
    a = abrasion * speed / 1000 * (kelvin / 293.15) ** 0.05
    b = diffusion * speed**0.5 * np.exp(activation * (1 / 1073.15 - 1 / kelvin))
    solved = solve_ivp(
        lambda _, u: 1.5 * (a * np.cbrt(u) + b), (0, minutes), [start**1.5], rtol=1e-9, atol=1e-14
    )
    return solved.y[0, -1] ** (2 / 3)


def forces(wear_mm, feed=0.2, speed=200.0, depth=1.5):
    """Main, feed and radial force: Kienzle's cutting terms, and a land that rubs."""
    rubbing = 900 * wear_mm * depth
    return (
        1700 * depth * feed**0.78 * (speed / 200) ** -0.08 + 0.45 * rubbing,
        650 * depth**1.1 * feed**0.5 * (speed / 200) ** -0.3 + rubbing,
        480 * depth**0.4 * feed**0.65 * (speed / 200) ** -0.25 + 0.35 * rubbing,
    )


def lives(tools=6, rows=120, seed=0):
    """Rows of tool, segment, three forces and wear, for edges that wear at very different paces."""
    random, table = np.random.default_rng(seed), []
    for tool in range(1, tools + 1):
        last_mm, rubs = random.uniform(0.12, 0.45), random.lognormal(0, 0.12)
        for row, age in enumerate(np.linspace(0, 1, rows)):
            wear_mm = last_mm * (0.3 * age**0.6 + 0.4 * age + 0.3 * age**4)
            noisy = np.array(forces(rubs * wear_mm)) * random.lognormal(0, 0.002, 3)
            table.append((tool, row, *noisy.round(1), round(wear_mm, 4)))
    return table


def write_csv(path, header, rows):
    """A plain CSV in which None is a blank."""
    lines = [",".join("" if cell is None else str(cell) for cell in row) for row in rows]
    path.write_text("\n".join([header, *lines]) + "\n")
    return path
