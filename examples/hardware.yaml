# A whole installation: forces from an NI module, thermocouples from a DI-2008, a stop output with
# a heartbeat, and feeds and tools from the CNC. `lathewatch init` writes one for your own hardware.
machine:
  id: lathe-1

sources:
  - driver: nidaqmx
    sample_rate_hz: 51200
    range_v: 5
    cross_talk:
      - [1.0, -0.012, 0.008]
      - [-0.015, 1.0, -0.006]
      - [0.011, -0.009, 1.0]
    channels:
      main_force: {input: cDAQ1Mod1/ai2, sensitivity_n_per_v: 1000}
      feed_force: {input: cDAQ1Mod1/ai0, sensitivity_n_per_v: -500}
      radial_force: {input: cDAQ1Mod1/ai1, sensitivity_n_per_v: 500}
  - driver: serial
    protocol: di2008
    port: /dev/ttyACM0
    sample_rate_hz: 20
    channels:
      near_temp: {input: 1, thermocouple: K}
      far_temp: {input: 2, thermocouple: K}

# Not a safety function.
stop:
  mode: armed
  driver: nidaqmx
  line: cDAQ1Mod3/port0/line0
  heartbeat_line: cDAQ1Mod3/port0/line1

cnc:
  url: http://127.0.0.1:5000

cut:
  depth_mm: 1.0  # no CNC reports it
  diameter_mm: 100

detection:
  overload_n: 2400
