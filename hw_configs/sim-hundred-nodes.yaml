# A simulated lab at scale: 100 nodes around a 16-antenna array, with the paper's constants.
# docs/bench.md describes every key.
version: 1
name: sim-hundred-nodes

radio:
  board: simulated
  antennas: 16
  sample_rate: 8 MS/s
  full_scale_power: 400 W

# One shared carrier, with room for every node's pilot tone at once.
carriers:
  energy: 915 MHz
  bandwidth: 8 MHz
  noise: -54 dBm              # the paper's density, over this bandwidth

# The paper's path loss takes tens of watts. That is for a simulation, not for a room.
limits:
  total_power: 400 W
  antenna_power: 40 W

timing:
  block: 500 ms
  sounding: 4 ms
  reload: 8 ms
  guard: 2 ms                 # about twice the error of a clock read over a 2 ms round trip
  turnaround: 60 ms
  report: 120 ms              # for 100 reports to be read, checked and recorded before the next pilots

edge:
  energy_per_bit: 10 uJ

control:
  wake_power: 2 W

node_defaults:
  task: 15 to 25 kbit
  cycles_per_bit: 1000
  kappa: 1e-28
  max_cpu: 200 MHz
  circuit_power: 0.1 mW
  efficiency: 30 %
  store: 15 uJ

simulation:
  rician_factor: 3
  correlation: 0.98

nodes:
  - {name: n001, distance: 4.0 m, angle: -70 deg}
  - {name: n002, distance: 4.7 m, angle: -69 deg}
  - {name: n003, distance: 5.5 m, angle: -67 deg}
  - {name: n004, distance: 4.2 m, angle: -66 deg}
  - {name: n005, distance: 5.0 m, angle: -64 deg}
  - {name: n006, distance: 5.7 m, angle: -63 deg}
  - {name: n007, distance: 4.4 m, angle: -62 deg}
  - {name: n008, distance: 5.2 m, angle: -60 deg}
  - {name: n009, distance: 5.9 m, angle: -59 deg}
  - {name: n010, distance: 4.7 m, angle: -57 deg}
  - {name: n011, distance: 5.4 m, angle: -56 deg}
  - {name: n012, distance: 4.1 m, angle: -54 deg}
  - {name: n013, distance: 4.9 m, angle: -53 deg}
  - {name: n014, distance: 5.6 m, angle: -52 deg}
  - {name: n015, distance: 4.4 m, angle: -50 deg}
  - {name: n016, distance: 5.1 m, angle: -49 deg}
  - {name: n017, distance: 5.9 m, angle: -47 deg}
  - {name: n018, distance: 4.6 m, angle: -46 deg}
  - {name: n019, distance: 5.3 m, angle: -45 deg}
  - {name: n020, distance: 4.1 m, angle: -43 deg}
  - {name: n021, distance: 4.8 m, angle: -42 deg}
  - {name: n022, distance: 5.6 m, angle: -40 deg}
  - {name: n023, distance: 4.3 m, angle: -39 deg}
  - {name: n024, distance: 5.0 m, angle: -37 deg}
  - {name: n025, distance: 5.8 m, angle: -36 deg}
  - {name: n026, distance: 4.5 m, angle: -35 deg}
  - {name: n027, distance: 5.3 m, angle: -33 deg}
  - {name: n028, distance: 6.0 m, angle: -32 deg}
  - {name: n029, distance: 4.7 m, angle: -30 deg}
  - {name: n030, distance: 5.5 m, angle: -29 deg}
  - {name: n031, distance: 4.2 m, angle: -28 deg}
  - {name: n032, distance: 4.9 m, angle: -26 deg}
  - {name: n033, distance: 5.7 m, angle: -25 deg}
  - {name: n034, distance: 4.4 m, angle: -23 deg}
  - {name: n035, distance: 5.2 m, angle: -22 deg}
  - {name: n036, distance: 5.9 m, angle: -21 deg}
  - {name: n037, distance: 4.6 m, angle: -19 deg}
  - {name: n038, distance: 5.4 m, angle: -18 deg}
  - {name: n039, distance: 4.1 m, angle: -16 deg}
  - {name: n040, distance: 4.9 m, angle: -15 deg}
  - {name: n041, distance: 5.6 m, angle: -13 deg}
  - {name: n042, distance: 4.3 m, angle: -12 deg}
  - {name: n043, distance: 5.1 m, angle: -11 deg}
  - {name: n044, distance: 5.8 m, angle: -9 deg}
  - {name: n045, distance: 4.6 m, angle: -8 deg}
  - {name: n046, distance: 5.3 m, angle: -6 deg}
  - {name: n047, distance: 4.0 m, angle: -5 deg}
  - {name: n048, distance: 4.8 m, angle: -4 deg}
  - {name: n049, distance: 5.5 m, angle: -2 deg}
  - {name: n050, distance: 4.3 m, angle: -1 deg}
  - {name: n051, distance: 5.0 m, angle: 1 deg}
  - {name: n052, distance: 5.8 m, angle: 2 deg}
  - {name: n053, distance: 4.5 m, angle: 4 deg}
  - {name: n054, distance: 5.2 m, angle: 5 deg}
  - {name: n055, distance: 6.0 m, angle: 6 deg}
  - {name: n056, distance: 4.7 m, angle: 8 deg}
  - {name: n057, distance: 5.5 m, angle: 9 deg}
  - {name: n058, distance: 4.2 m, angle: 11 deg}
  - {name: n059, distance: 4.9 m, angle: 12 deg}
  - {name: n060, distance: 5.7 m, angle: 13 deg}
  - {name: n061, distance: 4.4 m, angle: 15 deg}
  - {name: n062, distance: 5.2 m, angle: 16 deg}
  - {name: n063, distance: 5.9 m, angle: 18 deg}
  - {name: n064, distance: 4.6 m, angle: 19 deg}
  - {name: n065, distance: 5.4 m, angle: 21 deg}
  - {name: n066, distance: 4.1 m, angle: 22 deg}
  - {name: n067, distance: 4.8 m, angle: 23 deg}
  - {name: n068, distance: 5.6 m, angle: 25 deg}
  - {name: n069, distance: 4.3 m, angle: 26 deg}
  - {name: n070, distance: 5.1 m, angle: 28 deg}
  - {name: n071, distance: 5.8 m, angle: 29 deg}
  - {name: n072, distance: 4.5 m, angle: 30 deg}
  - {name: n073, distance: 5.3 m, angle: 32 deg}
  - {name: n074, distance: 4.0 m, angle: 33 deg}
  - {name: n075, distance: 4.8 m, angle: 35 deg}
  - {name: n076, distance: 5.5 m, angle: 36 deg}
  - {name: n077, distance: 4.2 m, angle: 37 deg}
  - {name: n078, distance: 5.0 m, angle: 39 deg}
  - {name: n079, distance: 5.7 m, angle: 40 deg}
  - {name: n080, distance: 4.5 m, angle: 42 deg}
  - {name: n081, distance: 5.2 m, angle: 43 deg}
  - {name: n082, distance: 6.0 m, angle: 45 deg}
  - {name: n083, distance: 4.7 m, angle: 46 deg}
  - {name: n084, distance: 5.4 m, angle: 47 deg}
  - {name: n085, distance: 4.2 m, angle: 49 deg}
  - {name: n086, distance: 4.9 m, angle: 50 deg}
  - {name: n087, distance: 5.7 m, angle: 52 deg}
  - {name: n088, distance: 4.4 m, angle: 53 deg}
  - {name: n089, distance: 5.1 m, angle: 54 deg}
  - {name: n090, distance: 5.9 m, angle: 56 deg}
  - {name: n091, distance: 4.6 m, angle: 57 deg}
  - {name: n092, distance: 5.4 m, angle: 59 deg}
  - {name: n093, distance: 4.1 m, angle: 60 deg}
  - {name: n094, distance: 4.8 m, angle: 62 deg}
  - {name: n095, distance: 5.6 m, angle: 63 deg}
  - {name: n096, distance: 4.3 m, angle: 64 deg}
  - {name: n097, distance: 5.1 m, angle: 66 deg}
  - {name: n098, distance: 5.8 m, angle: 67 deg}
  - {name: n099, distance: 4.5 m, angle: 69 deg}
  - {name: n100, distance: 5.3 m, angle: 70 deg}
