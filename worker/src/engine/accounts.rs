//! Puts a build's account into its container's lists of users and groups.

use samebits_model::{Account, Group};

/// A file that is replaced in the container.
pub struct Replacement {
    pub path: &'static str,
    pub text: String,
}

pub const USERS: &str = "/etc/passwd";
pub const GROUPS: &str = "/etc/group";

pub fn users_with(account: &Account, users: &str) -> Replacement {
    let Account {
        name,
        id,
        comment,
        home,
        shell,
        ..
    } = account;
    let group_id = account.primary_group().id;
    let entry = format!("{name}:x:{id}:{group_id}:{comment}:{home}:{shell}");
    Replacement {
        path: USERS,
        text: with_entry(users, name, &entry),
    }
}

pub fn groups_with(account: &Account, groups: &str) -> Replacement {
    let Group { name, id, .. } = account.primary_group();
    Replacement {
        path: GROUPS,
        text: with_entry(groups, &name, &format!("{name}:x:{id}:")),
    }
}

/// The entry comes first, so that its ID means it even if the image has given that ID to another.
fn with_entry(list: &str, name: &str, entry: &str) -> String {
    let mut text = format!("{entry}\n");
    for line in list
        .lines()
        .filter(|line| line.split(':').next() != Some(name))
    {
        text += line;
        text += "\n";
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_account_comes_first_and_replaces_its_namesake() {
        let account = Account::new("builder", 999, "/home");
        let users =
            "root:x:0:0::/root:/bin/sh\nbuilder:x:5:5::/:/bin/false\nbuilders:x:999:999::/:/bin/sh";
        let expected = "builder:x:999:999::/home:/bin/bash\nroot:x:0:0::/root:/bin/sh\nbuilders:x:999:999::/:/bin/sh\n";
        assert_eq!(users_with(&account, users).text, expected);
    }
}
