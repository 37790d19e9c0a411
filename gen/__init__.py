"""From a design to Verilog, and the outside tools that read it."""
