"""The same control and logging inside a user's own TraCI or libsumo script."""

from bridge.plugin.attachment import Attachment, attach

__all__ = ["Attachment", "attach"]
