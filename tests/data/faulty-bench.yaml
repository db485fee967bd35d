# Two nodes on steady channels: cheap enough to run for long, and with no misses but a fault's.
version: 1
radio: {board: simulated, antennas: 1, sample_rate: 200 kS/s, full_scale_power: 200 W}
carriers: {energy: 915 MHz, bandwidth: 200 kHz, noise: -70 dBm}
limits: {total_power: 80 W, antenna_power: 80 W}
timing: {block: 200 ms, sounding: 2 ms}
pilots: {tolerance: 1 ppm}
edge: {energy_per_bit: 1 uJ}
control: {wake_power: 2 W}
node_defaults: {task: 2 kbit, cycles_per_bit: 10000, kappa: 1e-28, circuit_power: 0.1 mW, efficiency: 30 %, store: 15 uJ, distance: 3 m}
nodes: [{name: pump, link: serial}, {name: fan}]
simulation:
  correlation: 1
  rician_factor: 100
  carrier_error: 1 ppm
  links: {drift: 100 ppm, jitter: 2 ms, faults: all, every: 5.13 s, lasting: 1.3 s}
