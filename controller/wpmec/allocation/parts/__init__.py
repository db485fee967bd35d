"""The problem with real parts: harvester curves, CPU tables and radios with limits."""
