# One roughing pass along a steel bar. Run it with:
#   lathewatch predict turning examples/turning.yaml
# Only `cut` is required.

cut:
  feed_mm_rev: 0.15
  speed_m_min: 140
  depth_mm: 2.0
  diameter_mm: 60
  length_mm: 180              # turned on one part

tool:
  nose_radius_mm: 0.8         # sets the finish
  wear_limit_mm: 0.3          # the flank wear that ends an edge's life

limits:
  min_feed_mm_rev: 0.05       # these four ranges always apply
  max_feed_mm_rev: 0.4
  min_speed_m_min: 50
  max_speed_m_min: 300
  max_rpm: 1400               # any of the rest may be left out
  max_power_kw: 3.7           # at the cut, after the drive's losses
  max_torque_nm: 60
  max_force_n: 1500
  max_ra_um: 3.2
  # max_tip_temp_c: 900

costs:                        # in any one currency
  machine_per_min: 1.2
  per_edge: 4.0
  edge_change_min: 1.5

criterion: cost_per_part      # or cost_per_mrr, or time_per_part

# The built-in models describe one tool on one steel. Use your own, from `lathewatch calibrate`:
# include: [force.yaml, wear.yaml]
