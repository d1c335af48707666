// The catch-at-age model for TMB, with recruitment as a random walk. Tables are (year, age) or
// (observation, age). Positions start from 0, and -1 is none.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(m);
  DATA_MATRIX(spawning_weight);  // with the natural mortality before spawning
  DATA_MATRIX(f_before_spawning);
  DATA_IVECTOR(fbar_ages);
  DATA_IVECTOR(f_state);        // by age
  DATA_IVECTOR(state_sd);       // by state: a position in theta
  DATA_INTEGER(f_correlation);  // likewise
  // The catches and then the indices, each fleet's by year and age.
  DATA_VECTOR(log_observed);
  DATA_VECTOR(sd_factor);
  DATA_IMATRIX(cell);   // year; the age of a catch; and the positions in theta of log q, a power and the log SD
  DATA_IMATRIX(links);  // the correlations whose product is that with the observation before
  DATA_MATRIX(weight);  // of each age in an index, with the natural mortality before the survey
  DATA_MATRIX(f_time);
  PARAMETER_VECTOR(theta);
  PARAMETER_MATRIX(states);  // a column a year: log numbers, then log F

  int years = m.rows(), ages = m.cols(), fs = states.rows() - ages;
  vector<Type> sd = exp(theta), rho = theta.unaryExpr([](Type x) { return tanh(x); });
  matrix<Type> n = states.topRows(ages).transpose(), log_f(years, ages), z(years, ages), f(years, ages);
  for (int y = 0; y < years; y++)
    for (int a = 0; a < ages; a++) {
      log_f(y, a) = states(ages + f_state(a), y);
      f(y, a) = exp(log_f(y, a));
      z(y, a) = f(y, a) + m(y, a);
    }

  // Each error of an AR(1) is taken given the one before, which keeps the Hessian sparse.
  Type nll = 0, before = 0;
  auto add = [&](Type error, Type spread, bool linked, Type r) {
    Type score = error / spread;
    nll += log(spread) - (linked ? dnorm(score, r * before, sqrt(1 - r * r), true)
                                 : dnorm(score, Type(0), Type(1), true));
    before = score;
  };
  for (int y = 1; y < years; y++) {
    for (int k = 0; k < fs; k++) {
      bool linked = k > 0 && f_correlation >= 0;
      Type step = states(ages + k, y) - states(ages + k, y - 1);
      add(step, sd(state_sd(ages + k)), linked, linked ? rho(f_correlation) : Type(0));
    }
    nll -= dnorm(n(y, 0), n(y - 1, 0), sd(state_sd(0)), true);
    for (int a = 1; a < ages; a++) {
      Type mean = n(y - 1, a - 1) - z(y - 1, a - 1);
      if (a == ages - 1) mean = log(exp(mean) + exp(n(y - 1, a) - z(y - 1, a)));
      nll -= dnorm(n(y, a), mean, sd(state_sd(a)), true);
    }
  }
  for (int i = 0; i < log_observed.size(); i++) {
    int y = cell(i, 0), a = cell(i, 1), parts = 0;
    Type mean = 0, sum = 0, r = 1;
    if (a >= 0) {
      mean = n(y, a) + log_f(y, a) + log((1 - exp(-z(y, a))) / z(y, a));
    } else {
      for (a = 0; a < ages; a++)
        if (asDouble(weight(i, a)) > 0) {
          mean = log(weight(i, a)) + n(y, a) - f_time(i, a) * f(y, a);
          sum += exp(mean);
          parts++;
        }
      if (parts > 1) mean = log(sum);
      if (cell(i, 3) >= 0) mean *= theta(cell(i, 3));
      mean += theta(cell(i, 2));
    }
    for (int k = 0; k < links.cols() && links(i, k) >= 0; k++) r *= rho(links(i, k));
    add(log_observed(i) - mean, sd(cell(i, 4)) * sd_factor(i), links(i, 0) >= 0, r);
  }

  vector<Type> log_ssb(years), log_fbar(years), log_recruitment = n.col(0);
  for (int y = 0; y < years; y++) {
    Type ssb = 0;
    for (int a = 0; a < ages; a++) ssb += spawning_weight(y, a) * exp(n(y, a) - f_before_spawning(y, a) * f(y, a));
    log_ssb(y) = log(ssb);
    log_fbar(y) = log(f.row(y).segment(fbar_ages(0), fbar_ages.size()).mean());
  }
  ADREPORT(log_ssb);
  ADREPORT(log_fbar);
  ADREPORT(log_recruitment);
  return nll;
}
