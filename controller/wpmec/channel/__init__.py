"""From IQ samples to channels. No I/O."""
