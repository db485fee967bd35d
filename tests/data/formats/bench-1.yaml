# Every key of version 1, as `wpmec check` prints it.
version: 1
name: every-key
radio:
  board: simulated
  uri: ip:127.0.0.1
  antennas: 2
  sample_rate: 4 MS/s
  full_scale_power: 4 dBm
  amplifier_gain: 30 dB
  compression_point: 33 dBm
  cable_loss: 1 dB
  antenna_gain: 6 dB
  rx_gain: 20 dB
  rx_full_scale: 1 uW
calibration:
  reciprocity: run-1/calibrations/block-000001-reciprocity.json
  tx_power: run-1/calibrations/block-000001-tx-power.json
  rx: run-1/calibrations/block-000001-rx.json
  redo: true
carriers:
  energy: 915 MHz
  offload: 916 MHz
  bandwidth: 1 MHz
  noise: 1 pW
  snr_gap: 7.943282347242815
limits:
  total_power: 800 mW
  antenna_power: 500 mW
  eirp: 10 W
timing:
  block: 1 s
  sounding: 8 ms
  reload: 16 ms
  guard: 2 ms
  turnaround: 30 ms
  report: 20 ms
pilots:
  power: 10 uW
  duration: 250 us
  tolerance: 20 ppm
probes:
  count: 6
  period: 6 ms
  power: 100 mW
  noise: 0.5 dB
  floor: 1 nW
  drift: 0.01
path_loss:
  gain_at_1m: 0.0010715193052376064
  exponent: 2.0
edge:
  energy_per_bit: 10 uJ
  workload: vibration
control:
  scheme: joint
  turn: 1
  method: fast
  models: real
  beams: at-once
  feedback: true
  patience: 5
  wake_power: 200 mW
mqtt:
  host: 127.0.0.1
  port: 8883
  prefix: wpmec
  username: controller
  tls: true
  ca_file: broker.crt
nodes:
  - name: near
    address: 1
    link: serial
    port: /dev/ttyUSB0
    baud: 115200
    firmware: wpmec-node-lab
    channel: pilots
    reads: received
    sound_every: 1
    priority: 0
    task: 2 kbit to 3.5 kbit
    cycles_per_bit: 400.0
    kappa: 2.24e-27
    cpu:
      - [sleep, 10 uW]
      - [12 MHz, 1.812 mW]
      - [24 MHz, 3.089 mW]
      - [48 MHz, 5.676 mW]
      - [120 MHz, 15.51 mW]
      - [144 MHz, 17.655 mW]
      - [168 MHz, 22.836 mW]
      - [192 MHz, 25.608 mW]
      - [216 MHz, 28.248 mW]
      - [240 MHz, 30.954 mW]
    max_cpu: 1 GHz
    efficiency: 0.48
    harvester:
      - [10 uW, 2.1 %]
      - [-15 dBm, 2.5 %]
      - [-12.5 dBm, 21 %]
      - [100 uW, 41 %]
      - [-7.5 dBm, 48 %]
      - [-5 dBm, 46 %]
      - [-2.5 dBm, 41 %]
      - [1 mW, 34 %]
      - [5 dBm, 21 %]
      - [10 mW, 13 %]
    circuit_power: 17.3 mW
    amplifier_efficiency: 0.25
    max_tx_power: 4 dBm
    fixed_rate: 1 Mbit/s
    idle_power: 3 uW
    leakage: 2 uW
    report_energy: 6 uJ
    store: 1 mJ
    distance: 1 m
    angle: -30 deg
  - name: far
    address: 2
    link: mqtt
    baud: 115200
    channel: feedback
    reads: harvested
    sound_every: 2
    priority: 0
    task: 2 kbit to 3.5 kbit
    cycles_per_bit: 400.0
    kappa: 2.24e-27
    cpu:
      - [sleep, 10 uW]
      - [12 MHz, 1.812 mW]
      - [24 MHz, 3.089 mW]
      - [48 MHz, 5.676 mW]
      - [120 MHz, 15.51 mW]
      - [144 MHz, 17.655 mW]
      - [168 MHz, 22.836 mW]
      - [192 MHz, 25.608 mW]
      - [216 MHz, 28.248 mW]
      - [240 MHz, 30.954 mW]
    max_cpu: 1 GHz
    efficiency: 0.48
    harvester:
      - [10 uW, 2.1 %]
      - [-15 dBm, 2.5 %]
      - [-12.5 dBm, 21 %]
      - [100 uW, 41 %]
      - [-7.5 dBm, 48 %]
      - [-5 dBm, 46 %]
      - [-2.5 dBm, 41 %]
      - [1 mW, 34 %]
      - [5 dBm, 21 %]
      - [10 mW, 13 %]
    circuit_power: 17.3 mW
    amplifier_efficiency: 0.25
    max_tx_power: 4 dBm
    max_rate: 2 Mbit/s
    idle_power: 3 uW
    leakage: 2 uW
    report_energy: 6 uJ
    store: 1 mJ
    distance: 1.8 m
    angle: 35 deg
simulation:
  rician_factor: 6.0
  correlation: 0.98
  initial_charge: 0.5
  chain_gain_error: 1 dB
  chain_phase_error: 180 deg
  carrier_error: 15 ppm
  pilot_jitter: 300 us
  reading_noise: 0.5 dB
  dc_offset: 0.02
  trace:
    file: trace.csv
    gain: 0.0031622776601683794
    nodes:
      - '1'
      - '0'
    antennas:
      - '0'
      - '1'
    carriers:
      - '915'
      - '915'
  links:
    drift: 0 ppm
    jitter: 0 s
    faults: loss, reboot
    faulty: far
    every: 10 s
    lasting: 1 s
