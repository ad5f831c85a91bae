"""An AgentX subagent (RFC 2741) on the asyncio loop. Knows no MIB. Start at session.py."""
