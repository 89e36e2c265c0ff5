//! Random numbers, and the distributions that are drawn from them.
//!
//! # The draw
//!
//! Independent Poisson counts, given their sum, are multinomial. One common class, the absorber,
//! takes what the others leave (`multinomial/absorber.rs`), which needs 1/√(its share) tries. If no
//! class has a fifth of the population, half of it absorbs as a group and is then drawn in the same
//! way. A rare class is never a remainder. A Poisson count's method depends on its mean:
//!
//! - Below 1/256, one exponential clock runs across all such cells.
//! - Below 8, terms are summed until they pass a uniform.
//! - From 8, it is inverted from a normal (a ziggurat of 1024 layers), by four terms of Giles's
//!   series in 1/√mean. A result within the series' error bound of a whole number is settled by
//!   summing the terms (mean below 512) or by ten terms of the series.
//! - From 2^104 there is no draw, since the standard deviation is below the rounding of the mean.
//!
//! The table (`keyed`) has no clock. The deme table (`multinomial/columns.rs`) draws in stages,
//! each with at most √2 tries. Its demes above 2^53, and those of a vector that is mostly empty,
//! are drawn one by one.
//!
//! # Error bounds
//!
//! The methods are exact in real arithmetic, so what remains is rounding. Write ε = 2^-52.
//!
//! Up to N = 2^53 the counts are whole and sum to N. A draw over K classes is within 6.6e-10 +
//! 6e-13 K, in total variation, of the multinomial with the computed means. To see it, couple each
//! draw to its ideal.
//!
//! 1. A count from a normal w is the floor of mean + w √mean + .... Rounding in w and in the series
//!    moves this by at most 8 ε √mean on average, which bounds the chance that the floor differs.
//!    The sampler keeps the sum of √mean over such draws below 2^17, which makes 2.3e-10 in all.
//! 2. Past that sum each count is the sum of two draws at half the mean. The distance of a sum is
//!    at most each part's mean displacement times the other's largest probability, 0.4/√(mean/2).
//!    The roots cancel and leave 7 ε at any mean.
//! 3. Summed terms (up to 512 roundings), the ten-term series, the clock, the acceptance test and
//!    the 52-bit grain of the uniforms add under 2e-13 per class.
//! 4. Conditioning on acceptance multiplies a distance by at most the expected number of tries.
//!    That is √8 or less, but for a few individuals, where it reaches 3.1 and only step 3 counts.
//!
//! The tests check the constants: the elementary functions to 2-4 ε, the four-term margin against
//! the exact quantile, and the ten-term series against summed terms to 2e-14. The means themselves
//! carry a relative rounding of a few ε, as in any simulation in floats.
//!
//! **The table** has the same bound, with K the cells of all strains. Its square root is rounded
//! correctly, so the 8 ε of step 1 are 2.4 ε: four roundings of ε/2 in a term of 0.8 √mean on
//! average, and 0.8 ε for the grain of w. The series' last term takes 1/√mean only to 3.5%, and the
//! margin of doubt is wider by that. The other steps are the same, but halves are chosen by N:
//!
//! - Up to N = 2^29 with K up to 256, and up to 2^30 with K up to 128, there are none. The sum of
//!   √mean times the tries is at most √(7 K N), since the absorber has an eighth and its own draw
//!   cancels. That makes 5.3e-10.
//! - Up to N = 2^52 with K up to 128, means from 2^22 are drawn in halves. The sum times the tries
//!   is at most 2^11 K √8, which makes 4e-10.
//!
//! Near its ceiling a growing population makes two draws, and its absorber has a seventh. The sum
//! is then (1 + √6) √(K N), and the bound 6.9e-10 + 8e-13 K, which is still below 1e-9. The table's
//! fitnesses are powers of e^s, made by multiplying, or else e to a difference of up to 96. So its
//! means carry a relative rounding of up to 200 ε.
//!
//! **The deme table** has the first bound for each deme, with K the rows of all strains. Means from
//! (2^17 / K)² are drawn in halves, which keeps the sum of the other roots below 2^17. Each stage
//! scales its means to the individuals that are left, which adds a relative rounding of about ε.
//!
//! **Clones** draw their copies in the same way, with K the number of clones. An alias table holds
//! each chance as a whole number of 2^-61 or less, and a pick takes 64 random bits. Beyond the
//! rounding of the weights and their sum, each pick is therefore within 3 K × 2^-61 of the ideal
//! one.
//!
//! **Above 2^53** floats do not hold every whole number. Classes are drawn as independent Poisson
//! counts. That is the multinomial for a size that differs from N by about 1/√N, relative: 1e-8 or
//! less. The excess is taken back from the classes in proportion, to the nearest individual, which
//! restores the multinomial's covariance and leaves classes below 1e7 untouched. Each Poisson
//! count's distribution function is right to 2e-13, or to the count's own rounding.
//!
//! # Streams
//!
//! The SHA-256 of the seed and the model's id keys ChaCha12. The replicate's index picks its
//! stream, which seeds the xoshiro256++ generators and gives the table two keys of 64 bits.
//!
//! The bounds above take the table's hashed bits (`keyed/hash.rs`) to be random. They pass nineteen
//! tests of dieharder 3.31 in each of four orders: cell by cell, one cell try by try, replicate by
//! replicate, and a cell with its further bits. The serial test leans towards p = 1, as it does on
//! AES. Run `cargo test --release -- --ignored --nocapture dieharder` to see it.

mod alias;
mod categorical;
mod counts;
mod generator;
pub mod keyed;
pub mod multinomial;
mod poisson;
mod scalar;

pub use alias::{Alias, AliasBuilder, scaled};
pub use categorical::{Categorical, Guide, Weight};
pub use counts::{CountSampler, Multinomial};
pub use generator::{Generator, Random, STREAM_VERSION};
pub use scalar::poisson;
