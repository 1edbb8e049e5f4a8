from rivmpl_nb._linalg import Matrix, gemm, gemm_nt, gemm_tn

from .._protocol import Mapping, PackedMapping, Shape, TileConsumer, TiledMapping
from ._packed_outer_product import PackedOuterProduct
from ._tiled_outer_product import TiledOuterProduct


class OuterProduct(Mapping):
    """F(X) = X X^T"""

    has_hvp = True
    row_products = 1.0

    def output_shape(self, shape: Shape) -> Shape:
        return shape[0], shape[0]

    def packed(self) -> PackedMapping:
        return PackedOuterProduct()

    def tiled(self, consumer: TileConsumer) -> TiledMapping:
        return TiledOuterProduct(consumer)

    def apply(self, x: Matrix, out: Matrix) -> None:
        gemm_nt(1.0, x, x, 0.0, out)

    def jvp(self, x: Matrix, v: Matrix, out: Matrix) -> None:
        gemm_nt(1.0, x, v, 0.0, out)
        gemm_nt(1.0, v, x, 1.0, out)

    def vjp(self, x: Matrix, w: Matrix, out: Matrix) -> None:
        gemm(1.0, w, x, 0.0, out)
        gemm_tn(1.0, w, x, 1.0, out)

    def hvp(self, x: Matrix, w: Matrix, v: Matrix, out: Matrix) -> None:
        self.vjp(v, w, out)
