// IEEE binary64 in software, held as `vec2u(low, high)`: its parts, order, rounding and conversions.
// Results are rounded to nearest even. Subnormals are read and written as zero.

/** The source of each function. */
export const doubleFunctions = (): string[] => [
  `fn f64_nan() -> vec2u {
  return vec2u(0u, 0x7ff80000u);
}`,
  // A finite, non-zero size is f64_digits(a) × 2^(f64_scale(a) − 1075).
  `fn f64_scale(a: vec2u) -> i32 {
  return i32((a.y >> 20u) & 0x7ffu);
}`,
  `fn f64_digits(a: vec2u) -> vec2u {
  return vec2u(a.x, (a.y & 0xfffffu) | 0x100000u);
}`,
  `fn f64_sign_bit(a: vec2u) -> u32 {
  return a.y & 0x80000000u;
}`,
  `fn f64_is_nan(a: vec2u) -> bool {
  return ((a.y & 0x7fffffffu) | u32(a.x != 0u)) > 0x7ff00000u;
}`,
  `fn f64_truthy(a: vec2u) -> bool {
  return (f64_scale(a) != 0i) & !f64_is_nan(a);
}`,
  `fn f64_abs(a: vec2u) -> vec2u {
  return vec2u(a.x, a.y & 0x7fffffffu);
}`,
  `fn f64_neg(a: vec2u) -> vec2u {
  return vec2u(a.x, a.y ^ 0x80000000u);
}`,
  `fn f64_sign(a: vec2u) -> vec2u {
  return select(a, vec2u(0u, f64_sign_bit(a) | 0x3ff00000u), f64_truthy(a));
}`,
  // The double nearest ±digits × 2^power. A caller that has dropped bits sets the lowest one in their
  // place, and then passes at least 55 significant bits, so that it stays below the rounding position.
  `fn f64_pack(signBit: u32, digits: vec2u, power: i32) -> vec2u {
  let spare = u64_clz(digits);
  let top = u64_shl(digits, spare & 63u);
  let scale = power + 1086i - i32(spare);
  let kept = u64_shr(top, 11u);
  let up = u32((top.x & 0x7ffu) + (kept.x & 1u) > 0x400u);
  let size = u64_add(kept, vec2u(up, u32(scale - 1i) << 20u));
  return select(select(size, vec2u(0u, 0x7ff00000u), scale > 2046i), vec2u(), (spare == 64u) | (scale < 1i)) | vec2u(0u, signBit);
}`,
  // An integer that sorts as the double does, with −0 below 0.
  `fn f64_rank(a: vec2u) -> vec2u {
  return select(vec2u(a.x, a.y | 0x80000000u), ~a, a.y > 0x7fffffffu);
}`,
  `fn f64_eq(a: vec2u, b: vec2u) -> bool {
  return (all(a == b) & !f64_is_nan(a)) | (((a.y | b.y) & 0x7ff00000u) == 0u);
}`,
  `fn f64_lt(a: vec2u, b: vec2u) -> bool {
  return u64_lt(f64_rank(a), f64_rank(b)) & !(f64_is_nan(a) | f64_is_nan(b) | (((a.y | b.y) & 0x7ff00000u) == 0u));
}`,
  `fn f64_le(a: vec2u, b: vec2u) -> bool {
  return !(f64_lt(b, a) | f64_is_nan(a) | f64_is_nan(b));
}`,
  `fn f64_min(a: vec2u, b: vec2u) -> vec2u {
  return select(b, a, f64_is_nan(a) | (!f64_is_nan(b) & u64_lt(f64_rank(a), f64_rank(b))));
}`,
  `fn f64_max(a: vec2u, b: vec2u) -> vec2u {
  return select(b, a, f64_is_nan(a) | (!f64_is_nan(b) & u64_lt(f64_rank(b), f64_rank(a))));
}`,
  // The whole number next to a, away from zero or towards it. A carry out of the digits raises the exponent.
  `fn f64_whole(a: vec2u, away: bool) -> vec2u {
  let scale = f64_scale(a);
  if (scale >= 1075i) { return a; }
  if (scale < 1023i) { return vec2u(0u, f64_sign_bit(a) | select(0u, 0x3ff00000u, away & (scale != 0i))); }
  let fraction = u64_shr(vec2u(0xffffffffu, 0xfffffu), u32(scale - 1023i));
  return select(a, u64_add(a, fraction), away) & ~fraction;
}`,
  `fn f64_trunc(a: vec2u) -> vec2u {
  return f64_whole(a, false);
}`,
  `fn f64_floor(a: vec2u) -> vec2u {
  return f64_whole(a, f64_sign_bit(a) != 0u);
}`,
  `fn f64_ceil(a: vec2u) -> vec2u {
  return f64_whole(a, f64_sign_bit(a) == 0u);
}`,
  // The first 64 bits after the binary point, for |a| in [½, 2⁵²); otherwise zero.
  `fn f64_fraction(a: vec2u) -> vec2u {
  let place = u32(f64_scale(a) - 1022i);
  return select(vec2u(), u64_shl(f64_digits(a), (place + 11u) & 63u), place < 53u);
}`,
  `fn f64_round(a: vec2u) -> vec2u {
  return f64_whole(a, !u64_lt(f64_fraction(a), vec2u(a.y >> 31u, 0x80000000u)));
}`,
  `fn f64_to_byte(a: vec2u) -> i32 {
  if (f64_is_nan(a) | (f64_sign_bit(a) != 0u)) { return 0i; }
  if (f64_scale(a) > 1030i) { return 255i; }
  let below = f64_to_i32(a);
  return min(below + i32(!u64_lt(f64_fraction(a), vec2u(u32(~below & 1i), 0x80000000u))), 255i);
}`,
  `fn f64_from_u32(a: u32) -> vec2u {
  let spare = u32_clz(a);
  let top = a << spare;
  return select(vec2u(top << 21u, (top >> 11u) + ((1053u - spare) << 20u)), vec2u(), a == 0u);
}`,
  `fn f64_from_i32(a: i32) -> vec2u {
  return f64_from_u32(u32(abs(a))) | vec2u(0u, u32(a) & 0x80000000u);
}`,
  `fn f64_from_f32(x: f32) -> vec2u {
  let size = f32_size(x);
  let signBit = bitcast<u32>(x) & 0x80000000u;
  if (size >= 0x7f800000u) { return vec2u(size << 29u, signBit | 0x7ff00000u | (size >> 3u)); }
  return f64_pack(signBit, vec2u(f32_digits(size), 0u), i32(f32_scale(size)) - 150i);
}`,
  `fn f64_to_f32(a: vec2u) -> f32 {
  let scale = f64_scale(a) - 896i;
  let kept = u64_shr(f64_digits(a), 29u).x;
  let size = kept + u32((a.x & 0x1fffffffu) + (kept & 1u) > 0x10000000u) + (u32(scale - 1i) << 23u);
  let special = select(0x7f800000u, 0x7fc00000u, f64_is_nan(a));
  return bitcast<f32>(select(select(size, special, scale > 254i), 0u, scale < 1i) | f64_sign_bit(a));
}`,
  // ToInt32
  `fn f64_to_i32(a: vec2u) -> i32 {
  let power = f64_scale(a) - 1075i;
  let whole = select(u64_shr(f64_digits(a), u32(-power) & 63u).x, a.x << u32(power), power > 0i);
  let low = i32(select(0u, whole, u32(power + 52i) < 84u));
  return select(low, -low, f64_sign_bit(a) != 0u);
}`,
  `fn f64_to_index(a: vec2u) -> i32 {
  let scale = f64_scale(a);
  let whole = (scale >= 1023i) & (scale < 1054i) & u64_is_zero(f64_fraction(a));
  return select(-1i, f64_to_i32(a), whole | (scale == 0i));
}`,
];
