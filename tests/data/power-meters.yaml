# For pyvisa-sim: a power meter that works, one that cannot read, and another kind of instrument.
spec: "1.1"
devices:
  working:
    eom: &lines
      GPIB INSTR: {q: "\n", r: "\n"}
    dialogues:
      - &name {q: "*IDN?", r: "Made up,Meter,1,1"}
      - &well {q: "SYST:ERR?", r: '+0,"No error"'}
      - {q: "FETC?", r: "-1.25000000E+001"}
  blind:
    eom: *lines
    dialogues: [*name, *well, {q: "FETC?", r: "+9.91000000E+037"}]
  voltmeter:
    eom: *lines
    dialogues: [*name, {q: "SYST:ERR?", r: '-113,"Undefined header"'}]
resources:
  GPIB0::1::INSTR: {device: working}
  GPIB0::2::INSTR: {device: blind}
  GPIB0::3::INSTR: {device: voltmeter}
