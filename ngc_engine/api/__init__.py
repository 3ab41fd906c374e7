"""The public interface, which `ngc_engine` exports."""
