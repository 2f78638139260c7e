# One pass of an 80 mm face mill over a mild steel block:
#   lathewatch predict milling examples/milling.yaml --plot milling.png
cutter:
  diameter_mm: 80  # at the inserts' lowest points
  inserts: 5
  insert_size_mm: 12
  nose_radius_mm: 1.2
  lead_angle_deg: 45  # 0 is a square shoulder
  radial_rake_deg: -6
  axial_rake_deg: 15
  # From a dial gauge, in the order in which the inserts cut. Leave them out for a true cutter.
  radial_runout_mm: [0.000, 0.015, -0.010, 0.020, -0.005]  # positive is outward
  axial_runout_mm: [0.000, 0.004, -0.003, 0.001, -0.002]  # positive is toward the workpiece

# Round figures for mild steel. Fit your own with `lathewatch calibrate milling --out steel.yaml`,
# then replace this section with the line `include: steel.yaml`.
material:
  tangential_n_mm2: 1800
  radial_ratio: 0.4
  axial_ratio: 0.3
  tangential_edge_n_mm: 25  # rubbing, per mm of edge in the cut
  radial_edge_n_mm: 30
  axial_edge_n_mm: 10

workpiece:
  length_mm: 70
  width_mm: 50
  # heights_mm: [[0, 0.3, 0], [0, 0.5, 0.1]]  # an uneven top; each row runs along the feed

cut:
  depth_mm: 1.5
  spindle_rpm: 800
  feed_mm_tooth: 0.2
  offset_mm: -8  # the spindle is left of the centre line, toward climb milling

# spindle:
#   eccentricity_mm: 0.01  # the cutter's axis orbits the path
#   orbit_rpm: 1200  # by default, with the spindle

# Each is optional. `--check` exits with status 1 if one is broken.
limits:
  max_power_kw: 4
  max_torque_nm: 60
  max_force_n: 2000
  max_insert_force_n: 900
  max_ra_um: 3.2
  min_feed_mm_tooth: 0.05

# resolution:
#   grid: [2000, 1400]  # cells along and across the feed
#   time_step_s: 0.0002  # of the force history
