"""An NHDP daemon and AgentX subagent. docs/architecture.md lists the public Python surface."""

__version__ = "0.3.0"
