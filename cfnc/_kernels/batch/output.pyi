from typing import Any, Literal

class Output:
    def __init__(
        self,
        kind: Literal["rate", "rank", "selection", "design"],
        batch: tuple[int, ...],
        relays: int,
        sources: int,
        parts: int,
        antennas: int = 1,
        sparse: bool = False,
    ) -> None: ...
    def fields(self) -> dict[str, Any]: ...
