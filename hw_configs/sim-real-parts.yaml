# A simulated bench of parts that people own: a harvester with a knee, a microcontroller with a table
# of clocks, and a radio with one rate. docs/parts.md gives their sources, and docs/bench.md every key.
version: 1
name: sim-real-parts

radio:
  board: simulated
  antennas: 2
  sample_rate: 4 MS/s
  full_scale_power: 4 dBm     # like a Pluto's
  amplifier_gain: 30 dB
  compression_point: 33 dBm
  cable_loss: 1 dB
  antenna_gain: 6 dBi
  rx_full_scale: -30 dBm

carriers:
  energy: 915 MHz             # shared with offloading
  bandwidth: 1 MHz
  noise: -90 dBm
  snr_gap: 9 dB

# For a shielded room.
limits:
  antenna_power: 0.5 W
  total_power: 0.8 W

timing:
  block: 1 s

pilots:
  power: -20 dBm
  duration: 0.25 ms

# Free space at 915 MHz, with a dipole on the node.
path_loss:
  gain_at_1m: -29.7 dB
  exponent: 2

edge:
  energy_per_bit: 10 uJ

control:
  models: real                # paper plans with efficiency and kappa, on these same real parts
  beams: at-once              # or in-turn
  wake_power: 0.2 W

node_defaults:
  task: 2 to 3.5 kbit
  cycles_per_bit: 400
  store: 1 mJ

  # An SMS7630 rectifier at 912.5 MHz: its input, and its efficiency or its output.
  # Or name the file that `wpmec calibrate harvester` wrote.
  harvester:
    - [-20 dBm, 2.1 %]
    - [-15 dBm, 2.5 %]
    - [-12.5 dBm, 21 %]
    - [-10 dBm, 41 %]
    - [-7.5 dBm, 48 %]
    - [-5 dBm, 46 %]
    - [-2.5 dBm, 41 %]
    - [0 dBm, 34 %]
    - [5 dBm, 21 %]
    - [10 dBm, 13 %]

  # An SF32LB52x at 3.3 V. Or name the file that `wpmec calibrate cpu` wrote.
  cpu:
    - [sleep, 10 uW]          # assumed
    - [12 MHz, 1.812 mW]
    - [24 MHz, 3.089 mW]
    - [48 MHz, 5.676 mW]
    - [120 MHz, 15.51 mW]
    - [144 MHz, 17.655 mW]
    - [168 MHz, 22.836 mW]
    - [192 MHz, 25.608 mW]
    - [216 MHz, 28.248 mW]
    - [240 MHz, 30.954 mW]

  # Like an nRF52832, which draws 7.1 mA at 3 V to send at 0 dBm. The split is assumed.
  circuit_power: 17.3 mW
  amplifier_efficiency: 25 %
  max_tx_power: 4 dBm
  fixed_rate: 1 Mbit/s

  # Assumed.
  report_energy: 6 uJ
  idle_power: 3 uW
  leakage: 2 uW

  # The paper's models of the same parts: the best efficiency, and the power at the top clock.
  efficiency: 48 %
  kappa: 2.24e-27

nodes:
  - {name: near, distance: 1.0 m, angle: -30 deg}
  - {name: middle, distance: 1.4 m, angle: 5 deg}
  - {name: far, distance: 1.8 m, angle: 35 deg}

simulation:
  rician_factor: 6
  correlation: 0.98
