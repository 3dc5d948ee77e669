"""Sets the emulated firmware beside other methods: by cost, and by how long batteries last."""
