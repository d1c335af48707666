// The catch-at-age model with its default settings, for TMB. Tables are (year, age); positions start from 0.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(m);
  DATA_MATRIX(spawning_weight);  // with the natural mortality before spawning
  DATA_MATRIX(f_before_spawning);
  DATA_IVECTOR(fbar_ages);
  DATA_IMATRIX(catch_cell);  // year, age
  DATA_VECTOR(log_catch);
  DATA_IMATRIX(index_cell);  // year, age, and the positions in theta of log q and of the log SD
  DATA_VECTOR(index_time);
  DATA_VECTOR(log_index);
  PARAMETER_VECTOR(theta);  // first sd_f, f_correlation, sd_recruitment, sd_survival and sd_catch
  PARAMETER_MATRIX(states);  // a column a year: log numbers, then log F

  int years = m.rows(), ages = m.cols();
  vector<Type> sd = exp(theta);
  matrix<Type> n = states.topRows(ages).transpose(), log_f(years, ages), z(years, ages), f(years, ages);
  for (int y = 0; y < years; y++)
    for (int a = 0; a < ages; a++) {
      log_f(y, a) = states(ages + std::min(a, ages - 2), y);
      f(y, a) = exp(log_f(y, a));
      z(y, a) = f(y, a) + m(y, a);
    }

  Type nll = 0;
  auto steps = density::SCALE(density::AR1(tanh(theta(1))), sd(0));  // keeps the Hessian sparse
  for (int y = 1; y < years; y++) {
    vector<Type> step = (states.col(y) - states.col(y - 1)).tail(ages - 1);
    nll += steps(step);
    nll -= dnorm(n(y, 0), n(y - 1, 0), sd(2), true);
    for (int a = 1; a < ages; a++) {
      Type mean = n(y - 1, a - 1) - z(y - 1, a - 1);
      if (a == ages - 1) mean = log(exp(mean) + exp(n(y - 1, a) - z(y - 1, a)));
      nll -= dnorm(n(y, a), mean, sd(3), true);
    }
  }
  for (int i = 0; i < log_catch.size(); i++) {
    int y = catch_cell(i, 0), a = catch_cell(i, 1);
    nll -= dnorm(log_catch(i), n(y, a) + log_f(y, a) + log((1 - exp(-z(y, a))) / z(y, a)), sd(4), true);
  }
  for (int i = 0; i < log_index.size(); i++) {
    int y = index_cell(i, 0), a = index_cell(i, 1);
    Type mean = theta(index_cell(i, 2)) + n(y, a) - index_time(i) * z(y, a);
    nll -= dnorm(log_index(i), mean, sd(index_cell(i, 3)), true);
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
