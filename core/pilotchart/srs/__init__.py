"""5G NR sounding reference signals (SRS): their settings, resources and tones."""
