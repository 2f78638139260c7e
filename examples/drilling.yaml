# Opening a 15 mm pilot hole to 20 mm on a column drill.
#   lathewatch predict drilling examples/drilling.yaml --plot drilling.png
structure:
  # The compliance between drill and work along the axis, as `lathewatch calibrate modes` fits it.
  modes:
    - {frequency_hz: 95, damping_ratio: 0.05, stiffness_n_um: 40}
    - {frequency_hz: 310, damping_ratio: 0.03, stiffness_n_um: 150}
  # Or, in place of modes, the tap test itself. The path is relative to this file.
  # response: {file: tap-test.csv}
drill:
  diameter_mm: 20
  flutes: 2
cut:
  pilot_diameter_mm: 15            # the width of cut is 20 − 15 = 5 mm
  spindle_rpm: 690
  cutting_stiffness_n_mm2: 1100    # Kc, from `lathewatch calibrate drilling`
  overlap: 1                       # each lip cuts the whole surface left by the last
machine:
  min_rpm: 200
  max_rpm: 1600
  # Or, in place of those two, the steps of a gearbox:
  # speeds_rpm: [215, 405, 690, 890, 1150, 1525]
