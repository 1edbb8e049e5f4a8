import functools
from collections.abc import Callable
from typing import Any

from rivmpl_nb._linalg import Matrix

from .._derived import Derivatives, DerivedMapping, Product
from .._protocol import Mapping


def from_torch(function: Callable[[Any], Any]) -> Mapping:
    """A PyTorch function of one matrix, as a mapping or, if it returns a number, as a smooth term.

    It gets a float64 tensor on the CPU. The gradients of a module's parameters are left alone.
    """
    return DerivedMapping(TorchDerivatives(function))


class TorchDerivatives(Derivatives):
    package = "torch"

    def _call(self, x: Any) -> Any:
        image = self.function(x)
        if not self.library.is_tensor(image):
            raise TypeError(f"{self!r} must return a tensor, got a {type(image).__name__}")
        return image

    def _recorded(self, x: Matrix) -> tuple[Any, Any]:
        """x and F(x), with the graph between them."""
        with self.library.enable_grad():
            point = self.library.from_numpy(x).requires_grad_()
            image = self._call(point.clone())  # which the function may change in place
        if not image.requires_grad:
            raise ValueError(
                f"PyTorch cannot differentiate {self!r}: its result is cut off from its argument, "
                "as by detach, item or NumPy"
            )
        return point, image

    def _adjoint(self, image: Any, point: Any, w: Any) -> Any:
        w = self.library.from_numpy(w).reshape(image.shape).to(image)
        return self.library.autograd.grad(image, point, w, retain_graph=True)[0].numpy(force=True)

    def evaluate(self, x: Matrix) -> Any:
        with self.library.no_grad():
            return self._call(self.library.from_numpy(x)).numpy(force=True)

    def value_and_gradient(self, x: Matrix) -> tuple[Any, Any]:
        point, image = self._recorded(x)
        return image.numpy(force=True), self.library.autograd.grad(image, point)[0].numpy(
            force=True
        )

    def linearize(self, x: Matrix) -> tuple[Any, Product, Product]:
        torch = self.library
        point, image = self._recorded(x)

        @functools.cache
        def adjoint_graph() -> tuple[Any, Any]:
            """The adjoint is linear in w, and its own adjoint is the Jacobian."""
            with torch.enable_grad():
                w = torch.zeros_like(image, requires_grad=True)
                return torch.autograd.grad(image, point, w, create_graph=True)[0], w

        pull = functools.partial(self._adjoint, image, point)
        return image.numpy(force=True), lambda v: self._adjoint(*adjoint_graph(), v), pull

    def hessian(self, x: Matrix, w: Matrix) -> Product:
        torch = self.library
        point, image = self._recorded(x)
        with torch.enable_grad():
            weights = torch.from_numpy(w).reshape(image.shape).to(image)
            gradient = torch.autograd.grad(image, point, weights, create_graph=True)[0]
            gradient = gradient + 0.0 * point  # that of a linear function does not lead back to x
        return functools.partial(self._adjoint, gradient, point)
