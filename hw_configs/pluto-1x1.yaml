# An ADALM-Pluto as it ships: one antenna, so it sets the power but cannot steer it.
#
# Wiring. Pilots must come in by the antenna that the beam leaves by:
#   TX     -> circulator -> antenna 1; its third port -> RX
# A steady tone is no licence-free signal in most places: use a shielded room, cables or a licence.
#
# No figure here was measured on a board. docs/bench.md describes every key.
version: 1
name: pluto-1x1

radio:
  board: pluto-1x1
  uri: ip:192.168.2.1         # a Pluto on its USB cable
  antennas: 1
  sample_rate: 4 MS/s
  full_scale_power: 4 dBm     # at a TX port with 0 dB of gain. Measure it: the limits rest on it
  amplifier_gain: 0 dB        # with an amplifier, also give its compression_point
  cable_loss: 1 dB            # from there to the antenna, circulator included
  antenna_gain: 6 dBi
  rx_gain: 20 dB
  rx_full_scale: -20 dBm      # at an antenna, with that gain

# Files from `wpmec calibrate`.
# calibration:
#   tx_power: tx-power.json
#   rx: rx.json

carriers:
  energy: 915 MHz
  offload: 916.25 MHz         # inside the sampled band, so it needs no retune
  bandwidth: 1 MHz
  noise: -90 dBm              # over that bandwidth, at each antenna
  snr_gap: 9 dB               # how far a small radio falls short of Shannon's rate

# Conducted power is at the antennas' sockets. Leave room in these until tx_power is calibrated.
limits:
  antenna_power: 1.6 mW
  total_power: 1.6 mW
  eirp: 9 dBm

timing:
  block: 500 ms
  sounding: 16 ms
  reload: 50 ms               # to fetch the capture and load the next beam
  guard: 10 ms
  turnaround: 120 ms          # for the last slot's bytes to cross the link and come back
  report: 50 ms

pilots:
  power: -30 dBm
  duration: 0.5 ms
  tolerance: 20 ppm

# For nodes with `channel: feedback`.
probes:
  power: 0.05 mW
  period: 25 ms

# Free space at 915 MHz, with a dipole on the node. For the budget and the twin alone.
path_loss:
  gain_at_1m: -29.7 dB
  exponent: 2

edge:
  energy_per_bit: 20 nJ

control:
  wake_power: 0.5 mW

mqtt:
  host: 127.0.0.1             # your broker

# Nodes as the paper models them. A real microcontroller takes far more energy for each cycle.
node_defaults:
  task: 4 to 6 kbit
  cycles_per_bit: 1000
  kappa: 1e-27
  max_cpu: 64 MHz
  circuit_power: 0.1 mW
  efficiency: 20 %
  store: 10 uJ

nodes:
  - {name: near, address: 1, distance: 0.25 m, angle: 0 deg, link: serial, port: /dev/ttyUSB0}
  - {name: far, address: 2, distance: 0.3 m, angle: 20 deg}

# For `wpmec twin` alone.
simulation:
  rician_factor: 10
