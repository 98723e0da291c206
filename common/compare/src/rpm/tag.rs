//! The numbers of those tags of the main header that samebits reads.

/// The package's name.
pub const NAME: u32 = 1000;
/// Its version.
pub const VERSION: u32 = 1001;
/// Its release.
pub const RELEASE: u32 = 1002;
/// Its epoch, if it has one.
pub const EPOCH: u32 = 1003;
/// When it was built.
pub const BUILD_TIME: u32 = 1006;
/// The host that built it.
pub const BUILD_HOST: u32 = 1007;
/// The macro `distribution`.
pub const DISTRIBUTION: u32 = 1010;
/// The macro `vendor`.
pub const VENDOR: u32 = 1011;
/// The macro `packager`.
pub const PACKAGER: u32 = 1015;
/// Its architecture, or `noarch`.
pub const ARCH: u32 = 1022;
/// The file name of its source package. A source package has none.
pub const SOURCE_RPM: u32 = 1044;
/// The times of the change log's entries, the newest first.
pub const CHANGELOG_TIMES: u32 = 1080;
/// The host and the time of the build that made its source package too.
pub const COOKIE: u32 = 1094;
/// The platform that it was built for.
pub const PLATFORM: u32 = 1132;
/// The MD5 of a source package that the same run of rpmbuild made.
pub const SOURCE_ID: u32 = 1146;
/// The macro `bugurl`.
pub const BUG_URL: u32 = 5012;
/// The SHA-256 of the compressed payload.
pub const PAYLOAD_SHA256: u32 = 5092;
/// The version of the package's format, from 6 on.
pub const FORMAT: u32 = 5114;
