//! The people of a tenant.

use cubby_types::{Code, Listing, Member, MemberId, Page, Role, Slug};

use crate::{
    Result, Store, Tenancy,
    db::{Json, Row, Source, Tx, query},
};

/// A member, with what they sign in by.
pub struct Account {
    /// Their tenant.
    pub tenant: Slug,
    /// The member.
    pub member: Member,
    /// Their password's Argon2 hash.
    pub password_hash: Option<String>,
    /// Who they are to the tenant's provider.
    pub subject: Option<String>,
}

fn account(row: &Row) -> Result<Account> {
    Ok(Account {
        tenant: row.get("tenant")?,
        member: row.json("body")?,
        password_hash: row.get("password_hash")?,
        subject: row.get("subject")?,
    })
}

impl Store {
    /// The accounts with this email address, in any tenant.
    pub async fn accounts(&self, email: &str) -> Result<Vec<Account>> {
        self.db()
            .rows(query("SELECT * FROM members WHERE email = ? ORDER BY id").bind(email))
            .await?
            .iter()
            .map(account)
            .collect()
    }
}

impl Tenancy {
    /// A member.
    pub async fn member(&self, id: MemberId) -> Result<Member> {
        let row = self
            .db()
            .row(self.sql("SELECT body FROM members WHERE $ours AND id = ?").bind(id))
            .await?;
        row.ok_or_else(|| Code::NOT_FOUND.because(format!("there is no member {id}")))?.json("body")
    }

    /// The account that is `subject` to the provider, or else the one with `email`.
    pub async fn account(&self, subject: &str, email: Option<&str>) -> Result<Option<Account>> {
        let either = self
            .sql("SELECT * FROM members WHERE $ours AND (subject = ? OR email = ?)")
            .bind(subject)
            .bind(email);
        let accounts =
            self.db().rows(either).await?.iter().map(account).collect::<Result<Vec<_>>>()?;
        Ok(accounts.into_iter().max_by_key(|account| account.subject.as_deref() == Some(subject)))
    }

    /// Members, newest first.
    pub async fn members(&self, page: &Page) -> Result<Listing<Member>> {
        self.db()
            .page(self.sql("SELECT id, body FROM members WHERE $ours"), page)
            .await?
            .try_map(|row| row.json("body"))
    }

    /// Adds a member.
    pub async fn add_member(&self, member: &Member) -> Result<()> {
        let insert = self.sql("INSERT INTO members (tenant, id, email, body) VALUES ($us, ?, ?, ?) ON CONFLICT DO NOTHING");
        match self.db().write(insert.bind(member.id).bind(&member.email).bind(Json(member))).await?
        {
            0 => Err(Code::CONFLICT.because(format!("{} is a member already", member.email))),
            _ => Ok(()),
        }
    }

    /// Sets the hash of a member's password.
    pub async fn set_password(&self, id: MemberId, hash: &str) -> Result<()> {
        self.db()
            .write(
                self.sql("UPDATE members SET password_hash = ? WHERE $ours AND id = ?")
                    .bind(hash)
                    .bind(id),
            )
            .await
            .map(drop)
    }

    /// Ties a member to who they are at the provider.
    pub async fn set_subject(&self, id: MemberId, subject: &str) -> Result<()> {
        self.db()
            .write(
                self.sql("UPDATE members SET subject = ? WHERE $ours AND id = ?")
                    .bind(subject)
                    .bind(id),
            )
            .await
            .map(drop)
    }

    /// Replaces the member `id` with `changed`, or removes them. A tenant keeps its last admin.
    pub async fn change_member(&self, id: MemberId, changed: Option<&Member>) -> Result<()> {
        let mut tx = self.db().begin().await?;
        tx.run(self.sql("UPDATE tenants SET created_at = created_at WHERE $ours")).await?;
        let had_admin = self.has_admin(&mut tx).await?;
        let change = match changed {
            Some(member) => {
                self.sql("UPDATE members SET body = ? WHERE $ours AND id = ?").bind(Json(member))
            }
            None => self.sql("DELETE FROM members WHERE $ours AND id = ?"),
        };
        tx.run(change.bind(id)).await?;
        if had_admin && !self.has_admin(&mut tx).await? {
            return Err(Code::CONFLICT
                .because("this is the tenant's last admin; make someone else an admin first"));
        }
        tx.commit().await
    }

    async fn has_admin(&self, tx: &mut Tx) -> Result<bool> {
        let rows = tx.rows(self.sql("SELECT body FROM members WHERE $ours")).await?;
        Ok(rows
            .iter()
            .any(|row| row.json::<Member>("body").is_ok_and(|member| member.role == Role::Admin)))
    }
}
