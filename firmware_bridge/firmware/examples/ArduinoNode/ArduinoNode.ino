// A wpmec node on an Arduino's serial port. It has been compiled, but never run on a board.
// The store is a capacitor read at A0, an RF detector is at A1, and a pin stands in for the radio.
#include <Arduino.h>
#include <avr/eeprom.h>
#include <wpmec_node.h>

const uint16_t ADDRESS = 1;
const uint32_t BAUD = 115200;
const uint8_t STORE_PIN = A0, DETECTOR_PIN = A1, RADIO_PIN = LED_BUILTIN;
const uint32_t STORE_UF = 100, ADC_FULL_SCALE_MV = 5000;
const uint32_t DETECTOR_NW_PER_STEP = 1000;

uint32_t EEMEM boots;
wpmec_meter totals;
bool pilot_on;
uint32_t pilot_started_us, pilot_lasts_us;

void wpmec_port_write(const uint8_t *bytes, size_t count) { Serial.write(bytes, count); }

uint32_t wpmec_port_now_us() { return micros(); }

// The clock prescaler would slow micros() and the UART too, so this port keeps one clock.
uint32_t wpmec_port_set_cpu_hz(uint32_t) { return F_CPU; }

// A voltage shows only the net change. Counting harvest and spending apart takes a current sensor.
void wpmec_port_read_meter(wpmec_meter *meter) {
  uint32_t level_mv = static_cast<uint32_t>(analogRead(STORE_PIN)) * ADC_FULL_SCALE_MV / 1024;
  uint64_t stored_pj = static_cast<uint64_t>(level_mv * level_mv) * STORE_UF / 2;
  if (stored_pj > totals.stored_pj) {
    totals.harvested_pj += stored_pj - totals.stored_pj;
  } else {
    totals.spent_pj += totals.stored_pj - stored_pj;
  }
  totals.stored_pj = stored_pj;
  *meter = totals;
}

// For a detector whose voltage is proportional to power. Put your own detector's curve here.
uint32_t wpmec_port_read_received_nw() {
  uint32_t steps = static_cast<uint32_t>(analogRead(DETECTOR_PIN));
  // At the top of the ADC's range, the power could be anything above it.
  return steps < 1023 ? steps * DETECTOR_NW_PER_STEP : WPMEC_NO_READING;
}

// Tune your radio to the carrier plus the offset here, and set its power.
void wpmec_port_send_pilot(uint8_t, int32_t, uint32_t, uint32_t duration_us) {
  digitalWrite(RADIO_PIN, HIGH);
  pilot_on = true;
  pilot_started_us = micros();
  pilot_lasts_us = duration_us;
}

void wpmec_port_start_offload(uint32_t, uint32_t) { digitalWrite(RADIO_PIN, HIGH); }

bool wpmec_port_finish_offload(uint32_t) {
  digitalWrite(RADIO_PIN, LOW);
  return true;
}

void setup() {
  uint32_t boot_id = eeprom_read_dword(&boots) + 1;
  eeprom_update_dword(&boots, boot_id);
  pinMode(RADIO_PIN, OUTPUT);
  Serial.begin(BAUD);
  wpmec_node_start(ADDRESS, boot_id);
}

void loop() {
  while (Serial.available()) {
    wpmec_node_receive(static_cast<uint8_t>(Serial.read()));
  }
  wpmec_node_poll();
  if (pilot_on && micros() - pilot_started_us >= pilot_lasts_us) {
    digitalWrite(RADIO_PIN, LOW);
    pilot_on = false;
  }
}
