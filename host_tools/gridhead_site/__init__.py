"""A site's model, which the emulator and the tools share: its layout, settings and boards."""
