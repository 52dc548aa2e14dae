"""Making a node a lifecycle node, once its parameters have asked for that."""

from __future__ import annotations

from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn

from .rclpy_private import RCLError


class Manageable(LifecycleNodeMixin):
    """A mixin for a node, which has no lifecycle services until it calls `manage`.

    Parameters are checked when the process starts, so configuring has nothing left to do.
    """

    def manage(self) -> None:
        """Offer the lifecycle services, in the state `unconfigured`."""
        LifecycleNodeMixin.__init__(self)
        (service,) = (each for each in self.services if each.srv_type is ChangeState)
        change_state = service.callback

        def change_or_refuse(request: Any, response: Any) -> Any:
            self.inbox.drain()  # Messages that were sent before the call are handled first.
            try:
                return change_state(request, response)
            except RCLError:  # rclpy raises on a transition that the present state does not have.
                response.success = False
                return response

        service.callback = change_or_refuse

    def set_active(self, active: bool) -> None:
        """Called on entering and on leaving the state `active`."""
        raise NotImplementedError

    def on_activate(self, state: Any) -> Any:
        self.set_active(True)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        self.set_active(False)
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> Any:
        is_active = state.label == "active"
        return self.on_deactivate(state) if is_active else TransitionCallbackReturn.SUCCESS

    on_error = on_deactivate
