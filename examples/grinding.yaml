# Traverse grinding a slender steel shaft between centres. The numbers are plausible, not measured.
#   lathewatch predict grinding examples/grinding.yaml --plot grinding.png
wheel:
  diameter_mm: 400
  rpm: 1500
  max_rpm: 1900            # the wheel's rating; without it, no higher speed is suggested
  frequency_hz: 180        # the wheel head's mode, from `lathewatch calibrate modes`
  damping_ratio: 0.05
  stiffness_n_um: 60
  quadratic_per_mm: 0      # the spring force is k·(x + quadratic·x² + cubic·x³)
  cubic_per_mm2: 200
work:
  diameter_mm: 50
  rpm: 150
  frequency_hz: 240
  damping_ratio: 0.04
  stiffness_n_um: 45
cut:
  infeed_mm: 0.01
  overlap: 0.75            # 1 − traverse per turn ÷ wheel width
force:
  coefficient_n_mm: 7000   # K
  exponent: 0.8            # ε: the force grows as depth^ε
  edge_density_per_mm: 4   # s
  density_exponent: 0.2    # γ

# What --plot draws. Any two numeric keys above will do.
chart:
  x: {key: wheel.rpm, min: 1100, max: 1900}
  y: {key: cut.infeed_mm, min: 0.001, max: 0.04}
