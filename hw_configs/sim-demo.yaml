# The simulated lab of `wpmec demo`: the paper's constants, with channels that fade and must be
# estimated, and nodes that can run dry. docs/bench.md describes every key.
version: 1
name: sim-demo

radio:
  board: simulated
  antennas: 4
  sample_rate: 4 MS/s
  full_scale_power: 200 W     # at each antenna, with the DAC at full scale and 0 dB of gain

carriers:
  energy: 915 MHz
  offload: 916.25 MHz         # leave this out to share one carrier
  bandwidth: 2 MHz            # for offloading
  noise: -60 dBm              # over that bandwidth, at each antenna

# The paper's path loss takes tens of watts. That is for a simulation, not for a room.
limits:
  total_power: 80 W
  antenna_power: 30 W

# | sounding | reload | work: charge, compute, offload, then turnaround | report |
timing:
  block: 200 ms
  sounding: 8 ms              # the radio is silent, and listens for pilots
  reload: 16 ms               # the capture is fetched, and the beam loaded
  guard: 2 ms                 # between offloading slots
  turnaround: 30 ms           # for the last slot's result to come back
  report: 20 ms               # for the nodes' reports

pilots:
  power: -10 dBm
  duration: 0.5 ms
  tolerance: 20 ppm           # how far off a node's carrier may be

path_loss:
  gain_at_1m: 6.25e-4         # -32 dB
  exponent: 3

edge:
  energy_per_bit: 100 uJ
  workload: vibration         # or your own, as file.py:Class

control:
  scheme: joint
  feedback: true              # false runs the paper's plan open loop, with no margins
  patience: 5                 # blocks that a node waits before it outranks all priorities
  wake_power: 2 W             # sent in all directions while a node is too dry to send a pilot

mqtt:
  host: embedded              # a broker on 127.0.0.1 that lasts as long as the run

# Every node has these, unless it says otherwise.
node_defaults:
  link: mqtt
  task: 15 to 25 kbit         # a new one in every block
  cycles_per_bit: 1000
  kappa: 1e-28                # a cycle at f hertz takes kappa f^2 joules
  max_cpu: 200 MHz
  circuit_power: 0.1 mW       # while the node's radio is on
  efficiency: 30 %
  store: 15 uJ

# Angles are from the broadside of a half-wavelength linear array.
nodes:
  - {name: pump, distance: 4.0 m, angle: -50 deg, link: serial, baud: 3000000}
  - {name: fan, distance: 4.4 m, angle: 25 deg}
  - {name: motor, distance: 4.8 m, angle: -10 deg}
  - {name: mixer, distance: 5.2 m, angle: 55 deg}
  - {name: lathe, distance: 5.6 m, angle: -30 deg}
  - {name: drill, distance: 6.0 m, angle: 10 deg}

simulation:
  rician_factor: 3            # 0 is Rayleigh fading
  correlation: 0.98           # of the scattered part, from one block to the next
  initial_charge: 50 %
  chain_gain_error: 1 dB      # each chain's error is drawn within plus or minus these
  chain_phase_error: 180 deg
  carrier_error: 15 ppm
