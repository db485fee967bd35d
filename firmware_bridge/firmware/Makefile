# make [host] [qemu] [arduino] [BUILD=folder] [ADDRESS=the QEMU image's]
BUILD ?= $(abspath ../../build/firmware)
ADDRESS ?= 1
ARDUINO ?= /usr/share/arduino/hardware/arduino/avr

CORE := $(wildcard src/*.c)
INPUTS := $(CORE) $(wildcard src/*.h) Makefile
WARNINGS := -Wall -Wextra -Wconversion -Werror
STRICT := -std=c99 -pedantic $(WARNINGS) -Isrc
SMALL := -Os -ffunction-sections -fdata-sections -Wl,--gc-sections
UNO := -mmcu=atmega328p -DF_CPU=16000000UL $(SMALL) \
	-I$(ARDUINO)/cores/arduino -I$(ARDUINO)/variants/standard
ARDUINO_CORE := $(addprefix $(ARDUINO)/cores/arduino/, main.cpp abi.cpp HardwareSerial.cpp \
	HardwareSerial0.cpp Print.cpp hooks.c wiring.c wiring_analog.c wiring_digital.c)

need = @command -v $(1) >/dev/null || { echo "$(1) is missing: apt install $(2)" >&2; exit 1; }

.PHONY: all host qemu arduino always
all: host qemu arduino
host: $(BUILD)/wpmec-node $(BUILD)/wpmec-node-lab
qemu: $(BUILD)/wpmec-node-lm3s6965evb.elf
arduino: $(BUILD)/wpmec-node-uno.elf

$(BUILD):
	mkdir -p $@

# Changes only with ADDRESS, so that a new address rebuilds the image.
$(BUILD)/address: always | $(BUILD)
	@echo $(ADDRESS) | cmp -s - $@ || echo $(ADDRESS) > $@

$(BUILD)/wpmec-node: ports/host.c
$(BUILD)/wpmec-node-lab: ports/lab.c
$(BUILD)/wpmec-node $(BUILD)/wpmec-node-lab: $(INPUTS) | $(BUILD)
	$(call need,$(firstword $(CC)),gcc libc6-dev)
	$(CC) $(STRICT) -O2 $(CFLAGS) $(filter %.c,$^) -o $@

$(BUILD)/wpmec-node-lm3s6965evb.elf: ports/lm3s6965evb.c ports/lm3s6965evb.ld $(INPUTS) $(BUILD)/address
	$(call need,arm-none-eabi-gcc,gcc-arm-none-eabi)
	arm-none-eabi-gcc $(STRICT) $(SMALL) -mcpu=cortex-m3 -mthumb -ffreestanding -nostdlib \
		-fstack-usage -DWPMEC_ADDRESS=$(ADDRESS) -T ports/lm3s6965evb.ld $< $(CORE) -lgcc -o $@
	arm-none-eabi-size $@

$(BUILD)/wpmec-node-uno.elf: examples/ArduinoNode/ArduinoNode.ino $(INPUTS) | $(BUILD)
	$(call need,avr-g++,gcc-avr avr-libc)
	@test -d $(ARDUINO) || { echo "$(ARDUINO) is missing: apt install arduino-core-avr" >&2; exit 1; }
	avr-gcc $(STRICT) $(filter-out -Wl%,$(UNO)) -nostdlib -r $(CORE) -o $(BUILD)/uno-core.o
	avr-g++ -std=gnu++11 $(WARNINGS) -Isrc $(UNO) -c -x c++ $< -o $(BUILD)/uno-sketch.o
	avr-gcc $(UNO) -w -std=gnu++11 -fno-exceptions $(BUILD)/uno-core.o $(BUILD)/uno-sketch.o $(ARDUINO_CORE) -o $@
	avr-size $@
