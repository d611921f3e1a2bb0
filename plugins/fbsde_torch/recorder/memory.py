"""Which of a call's tensors depend on its inputs, and which it may write to."""

from collections.abc import Hashable

from torch import Tensor
from torch.multiprocessing.reductions import StorageWeakRef

from fbsde_torch.recorder.tape import Slot


class _Block:
    """One storage. The weak reference lets the memory go, yet keeps another from taking its id."""

    __slots__ = ("is_scratch", "reference", "slots")

    def __init__(self, tensor: Tensor) -> None:
        self.reference = StorageWeakRef(tensor.untyped_storage())  # type: ignore[no-untyped-call]
        self.slots: dict[Hashable, Slot] | None = None
        self.is_scratch = False


class Memory:
    """Knows a tensor by its storage and its layout in that storage.

    Autograd hands saved tensors back in new objects, so `id` would not do.
    """

    def __init__(self) -> None:
        self._blocks: dict[int, _Block] = {}
        self._addresses: dict[int, _Block] = {}

    def name(self, tensor: Tensor, slot: Slot) -> None:
        block = self._addresses[tensor.data_ptr()] = self._block(tensor)
        if block.slots is None:
            block.slots = {}
        block.slots[_layout(tensor)] = slot

    def depends(self, tensor: Tensor) -> bool:
        return self._block(tensor).slots is not None

    def find(self, tensor: Tensor) -> Slot | None:
        """None for a constant, and for a tensor of which another view has been written to."""
        slots = self._block(tensor).slots
        return slots.get(_layout(tensor)) if slots else None

    def is_borrowed(self, constant: Tensor) -> bool:
        """Whether it is a dependent tensor in a new storage, as DLPack's capsules make them."""
        # All empty tensors are at address 0.
        owner = self._addresses.get(constant.data_ptr() or -1)
        return owner is not None and not owner.reference.expired()  # type: ignore[no-untyped-call]

    def forget_views(self, tensor: Tensor) -> None:
        """After a write to the tensor, their slots stand for the values before it."""
        self._block(tensor).slots = {}

    def allocate(self, tensor: Tensor) -> None:
        """The call made this tensor, so a write to it leaves nothing behind for the next call."""
        self._block(tensor).is_scratch = True

    def share(self, tensor: Tensor) -> None:
        """The tape or another library holds this tensor, and would see a write to it."""
        self._block(tensor).is_scratch = False

    def is_scratch(self, tensor: Tensor) -> bool:
        return self._block(tensor).is_scratch

    def identity(self, tensor: Tensor) -> Hashable:
        return self._block(tensor), _layout(tensor)

    def _block(self, tensor: Tensor) -> _Block:
        storage = tensor.untyped_storage()._cdata
        block = self._blocks.get(storage)
        if block is None:
            block = self._blocks[storage] = _Block(tensor)
        return block


def _layout(tensor: Tensor) -> Hashable:
    return tensor.storage_offset(), tensor.shape, tensor.stride(), tensor.dtype
