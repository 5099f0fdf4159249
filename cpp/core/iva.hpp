// Independent vector analysis. One iteration of IVA-L is `iva_weights`, then `iva_update`.
//
// K datasets of N rows each are stacked as `x` (K N, T), and their demixing matrices as (K N, N).
#pragma once

#include "core/view.hpp"

namespace inbore {

// Sets weights[n][t] = 1 / r, where r = sqrt(smoothing + the sum over datasets of y[k][n][t]^2) is
// the norm of source vector n. Returns the sum over n of r's mean.
template <class T>
double iva_weights(Rows<const T> x, Rows<const double> demixing, double smoothing, Rows<T> weights);

// Forms each dataset's N covariances, weighted by each row of `weights`, and sweeps once over the
// pairs of rows of its demixing matrix, giving each pair its exact optimum under those.
template <class T>
void iva_update(Rows<const T> x, Rows<const T> weights, Rows<double> demixing);

// For IVA-G: inverts a stack of small positive definite matrices in place, where LAPACK would spend
// its time on overhead. A row of `pivots` multiplies to a determinant; if one is not above zero,
// that matrix was not positive definite and its inverse means nothing.
void invert_positive(Rows<double> matrices, Rows<double> pivots);

}  // namespace inbore
