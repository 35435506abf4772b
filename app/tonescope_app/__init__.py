"""The Tonescope viewer. Qt is imported only when a window opens."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tonescope_app.launch import view

__all__ = ["view"]


def __getattr__(name: str) -> Any:
    if name != "view":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from tonescope_app.launch import view

    return view
